# After Hwang, chapter 4: curves from an accurate and a crude integrator. run --function slider-crank
factors:
  crank_mass:        {low: 0.8, high: 1.2, unit: kg}
  crank_half_length: {low: 0.18, high: 0.24, unit: m}
  rod_mass:          {low: 1.6, high: 2.4, unit: kg}
  rod_half_length:   {low: 0.5, high: 0.7, unit: m}
  stiffness:         {low: 5, high: 15, unit: N/m}
  damping:           {low: 0.5, high: 2, unit: N s/m}

responses:
  velocity:
    unit: m/s
    times: {start: 0, stop: 2, step: 0.02}
    noise: none

seed: 1

generate-lhd: {runs: 64, nested: 16}    # 64 cheap runs, 16 of them also costly
