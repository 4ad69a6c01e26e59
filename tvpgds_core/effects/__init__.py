"""Multipliers that are known ahead: seasons, shut hours, holidays, covariates and exposure."""
