"""An exact weighted model counter and knowledge compiler."""
