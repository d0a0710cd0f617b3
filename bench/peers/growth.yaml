name: growth
symbols:
  exogenous: [e]
  states: [z, k]
  controls: [i]
  parameters: [alpha, beta, delta, rho, sigma, A]
definitions: |
  c[t] = A*exp(z[t])*k[t]^alpha - i[t]
equations:
  arbitrage: |
    1 - beta*c[t]/c[t+1]*(1 - delta + alpha*A*exp(z[t+1])*k[t+1]^(alpha-1)) | -inf <= i[t] <= inf
  transition: |
    z[t] = rho*z[t-1] + e[t]
    k[t] = (1-delta)*k[t-1] + i[t-1]
calibration:
  alpha: 0.36
  beta: 0.99
  delta: 0.025
  rho: 0.95
  sigma: 0.01
  A: (1/beta - 1 + delta)/alpha
  e: 0
  z: 0
  k: 1
  i: delta
  c: A - delta
domain:
  z: [-0.2, 0.2]
  k: [0.7, 1.35]
exogenous: !Normal
  Sigma: [[sigma^2]]
options:
  grid: !Cartesian
    orders: [50, 50]
