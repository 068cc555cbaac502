language: en
lists:
  name:
    values:
      - {in: Desk Lamp, out: Desk Lamp, context: {domain: light}}
      - {in: reading light, out: Desk Lamp, context: {domain: light}}
      - {in: Kitchen Light, out: Kitchen Light, context: {domain: light}}
      - {in: Fan, out: Fan, context: {domain: fan}}
      - {in: Front Door, out: Front Door, context: {domain: lock}}
      - {in: Blind, out: Blind, context: {domain: cover}}
  area:
    values: [Kitchen, Living Room, Office]
