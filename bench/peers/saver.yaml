name: saver
symbols:
  exogenous: [e]
  states: [w]
  controls: [c]
  parameters: [beta, gamma, R, sigma]
equations:
  arbitrage: |
    beta*R*(c[t+1]/c[t])^(-gamma) - 1 | 0.0 <= c[t] <= w[t]
  transition: |
    w[t] = R*(w[t-1] - c[t-1]) + exp(e[t])
calibration:
  beta: 0.96
  gamma: 4.0
  R: 1.02
  sigma: 0.1
  e: 0
  w: 1
  c: 0.9*w
domain:
  w: [0.5, 3.5]
exogenous: !Normal
  Sigma: [[sigma^2]]
options:
  grid: !Cartesian
    orders: [100]
