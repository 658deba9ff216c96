"""`orbplay compare`: every strategy with every viewer on every link, stored and ranked."""
