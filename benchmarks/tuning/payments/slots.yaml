biller: closed
card: closed
source: closed
target: closed
account: closed
amount: money
date: date
person: open
