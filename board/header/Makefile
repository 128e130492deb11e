obj-m := header.o
header-y := module.o ground.o pins.o adxl355.o ads1115.o
