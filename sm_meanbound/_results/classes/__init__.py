"""The classes shaped like statsmodels', and the functions and the accessor that build them."""
