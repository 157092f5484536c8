"""What a study writes into its run, and the dossier that is read from it."""
