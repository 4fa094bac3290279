"""The paper's bound as a method: its statistics T, their laws, and the choice of backend."""
