"""One record for each family of models, from which the commands, studies and reports work."""
