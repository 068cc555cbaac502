person: open
task: open
message: open
event: open
date: date
time: time
duration: duration
room: closed
