# A quick search for parameters that give two figures from a household study.
method: mabc
model: household.mjs
prior:
  transmission: Uniform(0.01, 0.6)
  recoveryRate: Uniform(0.05, 1)
transforms:
  transmission: logit
  recoveryRate: log
targets:
  attackRate: 0.3
  duration: 8
seed: 1
