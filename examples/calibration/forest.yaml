# Do these made-up counts of secondary cases show superspreading?
method: forest
models:
  - file: even-spread.mjs
    prior:
      R: Uniform(0.5, 4)
  - file: superspreading.mjs
    prior:
      R: Uniform(0.5, 4)
      k: LogUniform(0.2, 5)
observed:
  cases: [0, 1, 0, 3, 2, 0, 1, 6, 0, 2, 1, 0, 4, 1, 0, 2, 3, 0, 1, 1, 5, 0, 2, 1, 0, 3, 1, 0, 2, 1]
statistics: [mean, variance, max, median, iqr]
nReference: 2000
trees: 60
minSamplesLeaf: [5, 25]
seed: 1
