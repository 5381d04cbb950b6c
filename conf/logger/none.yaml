# No tracker; metrics.json and the figures are still written.
