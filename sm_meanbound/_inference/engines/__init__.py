"""An engine for each question, behind `interface.Engine`. `choose` picks among them."""
