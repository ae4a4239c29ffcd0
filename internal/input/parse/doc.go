// Package parse is the one place where input becomes a time, a number or a label. The Arrow reader and every file
// reader call it, so that the same table gives the same series in any format.
//
// It judges one value at a time. Where a value can be read in several ways, as 1,234 and 01/02/2024 can, it offers
// each reading, and the caller chooses.
//
// Times come in two grammars. A message is read alone, so its times must leave no doubt: [TimeText] takes ISO 8601
// and counts since 1970. A file is checked whole, and its other rows can settle a doubt, so [ReadDate] also takes
// what people and spreadsheets write.
//
// The package imports nothing else of this module.
package parse
