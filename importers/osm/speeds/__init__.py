"""Car speeds and delays where nobody has measured them."""
