"""The questions of a study, before anybody has answered them."""
