# Every kind of factor, and a constraint
factors:
  power:  {low: 10, high: 60, unit: W, step: 0.5}
  rate:   {low: 1e-4, high: 1e-1, scale: log}
  passes: {low: 1, high: 8, step: 1}
  gas:    {levels: [argon, nitrogen]}
responses:
  temperature: {unit: C, censor_above: 350}
  life:        {transform: log}
constraints: ["power + 4*passes <= 80"]
seed: 1
generate-lhd: {runs: 24, method: maxpro}
next-point: {icmse: {runs: 2}}
