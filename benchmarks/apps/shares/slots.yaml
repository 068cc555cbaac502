stock: closed
quantity: number
amount: money
price: money
order: digits
name: open
topic: open
