* A furniture workshop plans a week. The best profit is 2312.5, after 150 of rent.
NAME          WORKSHOP
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  TIMBER
 L  HOURS
 G  SEATS
COLUMNS
    TABLES    PROFIT            90.0   TIMBER             5.0
    TABLES    HOURS              4.0   SEATS             -2.0
    CHAIRS    PROFIT            30.0   TIMBER             1.0
    CHAIRS    HOURS              2.0   SEATS              1.0
    SHELVES   PROFIT            40.0   TIMBER             3.0
    SHELVES   HOURS              1.0
RHS
    WEEK      PROFIT           150.0   TIMBER           130.0
    WEEK      HOURS            120.0
RANGES
    SPARE     SEATS             20.0
BOUNDS
 UP SALES     SHELVES           10.0
ENDATA
