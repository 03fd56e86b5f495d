# Three fractions that add up to one
factors:
  resin:    {low: 0.2, high: 0.8, step: 0.01}
  hardener: {low: 0.1, high: 0.5, step: 0.01}
  filler:   {low: 0, high: 0.6, step: 0.01}
constraints: ["resin + hardener + filler == 1"]
responses: [strength]
seed: 1
generate-lhd: {runs: 15}
