# The borehole's eight factors in a two-level screen of 16 runs, with 8% of noise in the flow: effects
seed: 1
factors:
  rw: {low: 0.05, high: 0.15, unit: m}
  r:  {low: 100, high: 50000, unit: m}
  Tu: {low: 63070, high: 115600, unit: m2/yr}
  Hu: {low: 990, high: 1110, unit: m}
  Tl: {low: 63.1, high: 116, unit: m2/yr}
  Hl: {low: 700, high: 820, unit: m}
  L:  {low: 1120, high: 1680, unit: m}
  Kw: {low: 9855, high: 12045, unit: m/yr}
responses:
  flow: {unit: m3/yr, transform: log, goal: maximize}
