"""The STM32F103 and STM32F405: Unicorn's processor, and models of the peripherals in use."""
