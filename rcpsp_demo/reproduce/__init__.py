"""Section 4 of Streeter and Smith (2006), from the instances to the table and figures."""
