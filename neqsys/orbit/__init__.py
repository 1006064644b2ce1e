"""Forces, integration, variational equations, orbit fit and comparison."""
