"""What is modelled with GPs: objectives, constraints, failures and source studies."""
