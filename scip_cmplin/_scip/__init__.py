"""Every call on the user's model, and every quirk of SCIP and PySCIPOpt."""
