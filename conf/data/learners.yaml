# speechocean762's training speakers alone.
defaults:
  - english
  - _self_

corpora:
  native: null
