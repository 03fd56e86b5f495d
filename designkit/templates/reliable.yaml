# The lightest beam that is safe, though its loads and its material vary. Replace these with your own.
factors:
  width:     {low: 1.5, high: 4, unit: in}   # chosen. Add wobble: 0.02 if it cannot be made exactly
  thickness: {low: 1.5, high: 4, unit: in}
  strength:  {distribution: normal, mean: 40000, sd: 2000, unit: psi}   # set in runs, but random in use
  modulus:   {distribution: normal, mean: 2.9e+7, sd: 1.45e+6, unit: psi}
  side_load: {distribution: normal, mean: 500, sd: 100, unit: lb}
  down_load: {distribution: normal, mean: 1000, sd: 100, unit: lb}

responses:
  margin:     {at_least: 0, unit: psi}   # the strength less the stress
  deflection: {at_most: 2.2535, unit: in}
  area:       {formula: "width * thickness", goal: minimize, unit: in2}

seed: 1

generate-lhd: {runs: 24, method: maxpro}
best: {chance: 0.999}   # of meeting both limits. `make next` and the report aim at it too
loop: {criterion: ei, budget: 60, batch: 4}
