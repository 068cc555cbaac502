song: open
artist: open
title: open
channel: closed
app: closed
volume: number
duration: duration
