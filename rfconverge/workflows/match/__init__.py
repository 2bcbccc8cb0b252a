"""`match`: whether a published result has been reproduced."""
