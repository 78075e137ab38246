"""Choice and MaxDiff studies: every layout becomes `Tasks`, and those become `Choices`."""
