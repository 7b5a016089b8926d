"""The models of five published papers, and what each claims beside what we compute."""
