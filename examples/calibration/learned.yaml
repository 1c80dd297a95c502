# ABC-SMC that compares two learned statistics in place of 24 counts, which were made with growth 0.3 and capacity 200.
method: abc
model: culture.mjs
prior:
  growth: LogUniform(0.1, 1)
  capacity: LogUniform(50, 1000)
observed: [10, 8, 13, 16, 23, 22, 33, 39, 47, 60, 76, 93, 98, 134, 129, 94, 193, 160, 158, 190, 193, 191, 169, 200]
learnStatistics:
  predictor:
    type: select
    predictors: [linear, lasso]
  targets: [log]
  fitAt: [0, 3]
n: 500
generations: 7
seed: 1
