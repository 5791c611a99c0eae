"""The types of what a fit finds and stores. `infer` fills them, and `wording` reads them."""
