"""The bound that holds at every look: the wealth of a mixture of constant bets."""
