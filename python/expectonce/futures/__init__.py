"""Known futures: the numbers of each period, and the two kinds of solution along them."""
