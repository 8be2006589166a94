format: jb-book
root: notebooks/index
parts:
  - caption: Start here
    chapters:
      - file: book/preface
  - caption: Weighting
    numbered: 1
    chapters:
      - file: notebooks/01_nonresponse_bias
      - file: notebooks/02_propensity_weighting
      - file: notebooks/03_bayesian_propensity_score
      - file: notebooks/04_theory
      - file: notebooks/05_study_one
  - caption: More information
    numbered: 1
    chapters:
      - file: notebooks/06_optimal_estimation
      - file: notebooks/07_priors
  - caption: Nonignorable nonresponse
    numbered: 1
    chapters:
      - file: notebooks/08_nonignorable
      - file: notebooks/09_data_augmentation
      - file: notebooks/10_study_two
  - caption: Panels
    numbered: 1
    chapters:
      - file: notebooks/11_klips_style_panel
      - file: notebooks/12_real_panel
  - caption: Practice
    numbered: 1
    chapters:
      - file: notebooks/13_complex_surveys
      - file: notebooks/14_own_equations
      - file: notebooks/15_own_data
      - file: notebooks/16_when_to_trust
      - file: book/choosing
      - file: notebooks/explore
  - caption: Reference
    chapters:
      - file: book/plain
      - file: notebooks/paper_notes
      - file: book/notation
      - file: book/glossary
      - file: book/paper_map
      - file: book/files
      - file: book/benchmarks
      - file: book/teaching
      - file: book/api
      - file: book/bibliography
