"""What a recipe's shell asks: which blocks run, whether a stage is out of date, and which system wins on dev."""
