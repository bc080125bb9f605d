"""What agencies ask of an alignment: lengths by class, speeds on curves, consistency, crashes and sight distance."""
