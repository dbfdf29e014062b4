"""The dashboard (`serve board`): a Faust app that keeps views of the market in Redis, and raises alerts."""
