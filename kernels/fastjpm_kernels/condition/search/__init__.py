"""The search for the best decision of the condition model.

optimum                          the whole search
survey, lower_bound              branch and bound, which discards most of the range
polish, profile, interpolation   the descent into each valley that is left
lattice, memo                    where the search looks, and the moments there
"""
