# ABC-SMC in which a Gaussian process, trained afresh for each population, stands in for the model.
method: gpabc
model: linear.heta
prior:
  ka: LogUniform(0.3, 4)
  V: LogUniform(15, 60)
  CL: LogUniform(1, 12)
measurements: plasma.csv
n: 1000
epsilon: [16, 10, 7, 5, 4]
emulator:
  designPoints: 120
  retraining: previousPopulation
seed: 1
