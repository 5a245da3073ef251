name: production
columns:
  - { name: plant, type: string, required: true }
  - { name: order, type: string, required: true }
  - { name: day, type: date, required: true }
  - { name: machine, type: string, required: true }
  - { name: goodUnits, type: integer, required: true }
  - { name: scrapUnits, type: integer, required: true }
  - { name: massKg, type: number, required: true }
  - { name: status, type: string, required: true }
