payee: closed
account: closed
card: closed
month: closed
amount: money
