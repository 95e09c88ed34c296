simulated_data.ss
control.ss
0  # start from the control file
0 1 0 0 0  # what SS3 prints
1 0  # priors on fixed parameters count; no soft bounds
1 10  # data files to write, last phase
0 1 0  # MCMC's burn-in and thinning, jitter
-1 -1 0  # years with standard errors
0.0001 0  # convergence, retrospective year
1 1 1 4 3 0 0 0 -1  # what SS3 reports
3.30
