-- Written by surrowell. INCLUDE this as the whole of the deck's SCHEDULE section.
-- The first four items of WELLDIMS must be at least: 2 1 1 2
WELSPECS
 'INJ' 'PLAN' 6 8 1* 'WATER' 2* 'SHUT' 'NO' /
 'PROD' 'PLAN' 8 1 1* 'OIL' 2* 'SHUT' 'NO' /
/
COMPORD
 'INJ' 'INPUT' /
 'PROD' 'INPUT' /
/
COMPDAT
 'INJ' 6 8 1 1 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
 'PROD' 8 1 1 1 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
/
WTEST
 'INJ' 1 'P' /
 'PROD' 1 'P' /
/
WCONPROD
 'PROD' 'OPEN' 'BHP' 1* 1* 1* 1* 1* 230 /
/
WCONINJE
 'INJ' 'WATER' 'OPEN' 'BHP' 1* 1* 272.188215 /
/
TSTEP
 6.25 14 19.5 24.25 29 33 37 40.5
 44.25 47.5 50.75 54
/
