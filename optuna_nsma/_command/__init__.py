"""The command `optuna-nsma`, which runs a campaign from one sheet. It keeps no other state."""
