# Is the drug's elimination linear or saturable? plasma.csv is synthetic: linear, with ka 1.2, V 30 and CL 4.
method: abc
models:
  - file: linear.heta
    prior:
      ka: LogUniform(0.3, 4)
      V: LogUniform(15, 60)
      CL: LogUniform(1, 12)
  - file: saturable.heta
    prior:
      ka: LogUniform(0.3, 4)
      V: LogUniform(15, 60)
      Vmax: LogUniform(2, 30)
measurements: plasma.csv
n: 500
epsilon: [16, 10, 7, 5, 4]
seed: 1
