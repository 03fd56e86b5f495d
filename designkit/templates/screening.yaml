# Which of twelve factors matter, and then the best setting of those. Replace these with your own.
# Give a range wherever a factor has one: the screen uses its ends, and later runs go between them.
factors:
  temperature: {low: 28, high: 38, step: 0.5, unit: C}
  ph:          {low: 6, high: 8, step: 0.1}
  glucose:     {low: 10, high: 40, step: 1, unit: g/L}
  yeast:       {low: 2, high: 10, step: 0.5, unit: g/L}
  phosphate:   {low: 1, high: 5, step: 0.5, unit: g/L}
  magnesium:   {low: 0.2, high: 1, step: 0.1, unit: g/L}
  salt:        {low: 0, high: 10, step: 1, unit: g/L}
  inducer:     {low: 0.1, high: 0.9, step: 0.05, unit: mM}
  inoculum:    {low: 1, high: 5, step: 0.5, unit: "%"}
  shaking:     {low: 150, high: 250, step: 10, unit: rpm}
  time:        {low: 24, high: 48, step: 2, unit: h}
  antifoam:    {levels: [none, silicone]}

responses:
  titre: {goal: maximize, unit: mg/L}

seed: 1

optimal-design: {runs: 16, terms: main, center_points: 4}   # add plate: 24 for wells, or blocks: 2 for two days
loop: {criterion: ei, budget: 36, batch: 4}
