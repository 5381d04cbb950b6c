"""Train and measure the comparer."""
