dish: closed
supply: closed
light: closed
quantity: number
degrees: number
time: time
destination: open
