rounds: 10  # of Baum-Welch
gamma: 0.02  # the share of a phone's spellings that makes one standard
