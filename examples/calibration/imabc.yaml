# Which epidemics peak at about 100,000 infectious, and have passed through half the town by day 100?
method: imabc
model: ../epidemic
prior:
  beta: Uniform(0.3, 1)
  gamma: Truncated(Normal(0.2, 0.05), 0.1, 0.3)
  sigma: 0.25
targets:
  peak:
    observable: I
    t: [60, 65, 70, 75, 80, 85, 90, 95, 100, 105, 110, 115, 120]
    statistic: max
    value: 100000
    start: [10000, 300000]
    stop: [90000, 110000]
  recovered:
    observable: R
    t: 100
    value: 500000
    start: [50000, 950000]
    stop: [450000, 550000]
nStart: 1000
nCenters: 5
centerN: 100
nPost: 300
seed: 1
