language: en
skip_words: [please, can you, i want]
expansion_rules:
  the: (the|my)
  turn: (turn|switch)
  minutes: "{minutes}( |-)minute[s]"
lists:
  minutes: {range: {from: 1, to: 30}}
  degrees: {range: {from: -5, to: 25, fractions: halves}}
  quieter: {range: {from: 10, to: 50, step: 10, multiplier: -1}}
  label: {wildcard: true}
  query: {wildcard: true}
  level:
    values:
      - {in: "max[imum]", out: 100}
      - {in: "(lowest|min[imum])", out: 1}
  kind:
    values: [album, song]
responses:
  errors: {no_intent: "Sorry?"}
  intents:
    TurnOn: {default: "Turned on {{ slots.name }}"}
intents:
  TurnOn:
    data:
      - sentences: ["<turn> (on;[<the>] {name})"]
        requires_context: {domain: [light, fan]}
      - sentences: ["lock [<the>] {name}"]
        requires_context: {domain: lock}
      - sentences: ["<turn> on [<the>] {area} light[s]", "light up [<the>] {area}"]
        slots: {domain: light}
      - sentences: ["<turn> on [<the>] lights [here]"]
        slots: {domain: light}
        requires_context: {area: {slot: true}}
      - sentences: ["<turn> on every light"]
        slots: {domain: light}
  TurnOff:
    data:
      - sentences: ["<turn> (off;[<the>] {name})"]
        excludes_context: {domain: [lock, cover]}
      - sentences: ["unlock [<the>] {name}"]
        requires_context: {domain: lock}
      - sentences: ["close [<the>] {name}"]
        requires_context: {domain: cover}
  Set:
    data:
      - sentences: ["set [<the>] {name} to ({level:brightness}|{0..20,5:brightness}[%])"]
        requires_context: {domain: light}
      - sentences: ["make it {degrees:temperature}[°| degrees]"]
      - sentences: ["volume down [by] {quieter:step}"]
      - sentences: ["<paint> l'{area} {colour}"]
        expansion_rules: {paint: (paint|dye)}
        lists: {colour: {values: [red, {in: navy, out: blue}]}}
  Timer:
    data:
      - sentences: ["<minutes> timer [called {label:name}]", "{label:name}[ ]timer for <minutes>"]
      - sentences: ["{area} timer for <minutes>"]
  Play:
    data:
      - sentences: ["play {query} [in [<the>] {area}]", "play [the] {kind} {query}", "i want to hear {@kind}"]
      - sentences: ["[some] (music|tunes)"]
        required_keywords: [music]
