contact: closed
window: closed
speed: number
place: open
title: open
body: open
