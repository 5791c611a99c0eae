"""Training the shipped networks anew, for `make estimators`. No fit imports this package."""
