"""The diagonal partition of Sergeyev and Kvasov, which every strategy keeps.

Section 2.1   The boxes and their cuts            boxes; the vertex database is search.sites
Section 2.3   Groups, and non-dominated boxes     groups, non_dominated
"""
