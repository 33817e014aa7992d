"""The model in a trust region around the best estimate. Start reading at `proposer`."""
