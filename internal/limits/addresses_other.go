//go:build !linux

package limits

func addressRoom(bool) room { return boundless }
