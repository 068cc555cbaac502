station: closed
problem: closed
quantity: number
aisle: number
bin: digits
order: digits
product: open
