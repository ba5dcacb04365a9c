\ A furniture workshop plans a week. The best profit is 2312.5, after 150 of rent.
Maximize
 profit: 90 tables + 30 chairs + 40 shelves - 150 rent
Subject To
 timber: 5 tables + chairs + 3 shelves <= 130
 hours: 4 tables + 2 chairs + shelves <= 120
 seats: chairs - 2 tables >= 0
 spare: chairs - 2 tables <= 20
Bounds
 shelves <= 10
 rent = 1
End
