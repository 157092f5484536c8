"""`[sweep]`: any study, run at many values of its keys."""
