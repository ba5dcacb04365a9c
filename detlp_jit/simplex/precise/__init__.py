"""Pivots in twice the precision, which `finish` whatever doubles cannot prove."""
