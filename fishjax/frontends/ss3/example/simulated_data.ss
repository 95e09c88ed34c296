# A simulated stock.
2001 2020  # years
1 12 2 1  # seasons, their months, subseasons, month of spawning
2 12 1 2  # sexes, oldest age, areas, fleets
1 -1 1 1 0 Trawl
3 1 1 1 0 Survey
# year, season, fleet, catch, sd
-999 1 1 0 0.05
2001 1 1 300 0.01
2002 1 1 389 0.01
2003 1 1 478 0.01
2004 1 1 567 0.01
2005 1 1 656 0.01
2006 1 1 744 0.01
2007 1 1 833 0.01
2008 1 1 922 0.01
2009 1 1 1011 0.01
2010 1 1 1100 0.01
2011 1 1 1040 0.01
2012 1 1 980 0.01
2013 1 1 920 0.01
2014 1 1 860 0.01
2015 1 1 800 0.01
2016 1 1 740 0.01
2017 1 1 680 0.01
2018 1 1 620 0.01
2019 1 1 560 0.01
2020 1 1 500 0.01
-9999 0 0 0 0
1 1 0 0  # fleet, units and error of its index, report
2 1 0 0
# year, month, fleet, index, sd
2002 7 2 8659.1 0.1
2004 7 2 8023.7 0.1
2006 7 2 8151.4 0.1
2008 7 2 7188.1 0.1
2010 7 2 6196.9 0.1
2012 7 2 6311.5 0.1
2014 7 2 6686 0.1
2016 7 2 6402.7 0.1
2018 7 2 5511.8 0.1
2020 7 2 5382.2 0.1
-9999 0 0 0 0
1  # fleet with discards
1 1 0  # fleet, units, error
# year, month, fleet, value, cv
2006 7 1 116.2 0.2
2011 7 1 192.7 0.2
2016 7 1 86.9 0.2
-9999 0 0 0 0
0  # mean body sizes
1 1  # the population's length bins are the data's; there are length compositions
-1 0.0001 0 0 0 0 1  # tail, constant, pooling (2), error (2), least size
-1 0.0001 0 0 0 0 1  # tail, constant, pooling (2), error (2), least size
13  # length bins
10 15 20 25 30 35 40 45 50 55 60 65 70
# year, month, fleet, sex, partition, sample size, females, males
2002 7 1 3 2 100 0 0 0 0 1 6 10 7 10 13 7 2 0 0 0 0 0 2 7 9 14 8 4 0 0 0
2008 7 1 3 2 100 0 0 0 0 2 7 12 11 11 13 3 2 0 0 0 0 0 0 7 9 12 6 5 0 0 0
2014 7 1 3 2 100 0 0 0 0 2 7 14 10 17 6 1 1 1 0 0 0 0 2 16 13 6 2 2 0 0 0
2020 7 1 3 2 100 0 0 0 0 2 13 8 15 16 12 0 2 1 0 0 0 0 3 6 7 7 4 4 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
13  # age bins
0 1 2 3 4 5 6 7 8 9 10 11 12
1  # ageing error: the mean and sd by age
0.5 1.5 2.5 3.5 4.5 5.5 6.5 7.5 8.5 9.5 10.5 11.5 12.5
0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001
-1 0.0001 0 0 0 0 1  # tail, constant, pooling (2), error (2), least size
-1 0.0001 0 0 0 0 1  # tail, constant, pooling (2), error (2), least size
1  # ranges of length are bins
# year, month, fleet, sex, partition, ageing error, range of length, sample size, females, males
2002 7 2 3 0 1 -1 -1 100 1 7 15 4 8 6 1 4 0 3 1 3 1 1 3 9 8 11 4 2 1 3 0 0 0 4
2008 7 2 3 0 1 -1 -1 100 1 9 14 9 5 4 5 3 5 1 1 1 5 0 5 12 2 7 3 3 0 1 0 1 0 3
2014 7 2 3 0 1 -1 -1 100 1 14 8 13 3 4 3 2 5 2 0 0 3 2 7 8 14 3 1 4 2 0 1 0 0 0
2020 7 2 3 0 1 -1 -1 100 2 11 15 7 4 6 4 1 1 3 1 1 0 1 7 6 15 5 0 4 4 1 0 0 0 1
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0  # sizes at age, environment, generalised sizes, tags, morphs, priors of selectivity
999
