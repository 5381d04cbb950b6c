"""The stages that train a model, and the recipes that put them in order."""
