-- Written by surrowell. INCLUDE this as the whole of the deck's SCHEDULE section.
-- The first four items of WELLDIMS must be at least: 2 2 1 2
WELSPECS
 'P' 'PLAN' 1 1 1* 'OIL' 2* 'SHUT' 'NO' /
 'I' 'PLAN' 8 6 1* 'WATER' 2* 'SHUT' 'NO' /
/
COMPORD
 'P' 'INPUT' /
 'I' 'INPUT' /
/
COMPDAT
 'P' 1 1 1 1 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
 'P' 1 1 2 2 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
 'I' 8 6 1 1 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
 'I' 8 6 2 2 'OPEN' 1* 1* 0.2 1* 0 1* 'Z' /
/
WTEST
 'P' 1 'P' /
 'I' 1 'P' /
/
WCONPROD
 'P' 'OPEN' 'BHP' 1* 1* 1* 1* 1* 200 /
/
WCONINJE
 'I' 'WATER' 'OPEN' 'RATE' 237.8543522 1* 500 /
/
TSTEP
 0.5 1.5 2.5 2.5 3 3.5 4 4.5
 4.5 5 5.5 6 6 6.5 7 7
 7.5 7.5 8 8 9 8.5 9 9.5
 9.5 10 10 10.5 10.5 11 11 11.5
 11.5 12 12 12.5 12.5 12.5 13 13.5
 13.5 13.5 14 14 14 14.5 15 15
 15 15.5 15.5 15.5 16 16.5 16.5 16.5
 16.5 17 17 17.5 17.5 18 18 18
/
