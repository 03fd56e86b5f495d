# The oven is set once for each load, and the loads are made on several days.
factors:
  oven:     {low: 150, high: 250, step: 5, unit: C, hard_to_change: true}
  time:     {low: 10, high: 40, unit: min}
  binder:   {low: 2, high: 8}
  humidity: {role: measured}
  day:      {role: block}
responses:
  strength: {goal: maximize}
seed: 1
