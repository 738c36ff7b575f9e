"""What Robbins-Monro, Polyak-Ruppert and Kiefer-Wolfowitz share: rules, checkpoints and runs."""
